"""The inside of `service.intake.read`: bytes to sheets, sheets to tables, tables to a dataset."""
