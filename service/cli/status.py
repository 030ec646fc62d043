"""`forewatch status`."""

from __future__ import annotations

from service.cli.common import Config, installed
from service.cli.output import AsJson, print_json


def status(config: Config = None, as_json: AsJson = False) -> None:
    """Show what is stored, what is alerting, and whether mail is getting through."""
    from service.store.status import standing

    with installed(config) as installation, installation.database.reading() as connection:
        now = standing(connection)
    if as_json:
        print_json(now)
        return
    last_cycle = f"{now['last_cycle'][:19].replace('T', ' ')} UTC" if now["last_cycle"] else "none yet"
    print(f"Series:      {now['series']:,} with {now['actuals']:,} actuals; {now['waiting']:,} await a cycle")
    print(f"Alerts:      {now['alerts']:,} open or acknowledged")
    print(f"Flags:       {now['flags']:,}")
    print(f"Mail:        {', '.join(f'{count:,} {state}' for state, count in now['mail'].items())}")
    if now["mail_error"]:
        print(f"             {now['mail_error']}")
    print(f"Last cycle:  {last_cycle}")
    for problem in now["problems"]:
        print(f"Problem:     {problem['series']}: {problem['problem']}")
