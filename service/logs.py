"""The service's log goes to standard error."""

import logging


def start_logging(verbose: bool) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", force=True)
    logging.getLogger("service").setLevel(logging.INFO if verbose else logging.WARNING)
