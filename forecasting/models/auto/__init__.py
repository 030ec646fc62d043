"""The default: a choice by the kind of series, and the ensemble for an ordinary one."""
