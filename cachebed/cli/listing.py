from typing import Annotated

import typer


def command(
    scenario: Annotated[str | None, typer.Argument(metavar="[SCENARIO]", help="Show its settings.")] = None,
) -> None:
    """List the scenarios, or one scenario's arms and settings.

    Arms in brackets run only when --arm names them.
    """
    from cachebed.report.page import Table
    from cachebed.report.terminal import console, print_table
    from cachebed.scenario.script import Script, bundled, load_script

    def arms(script: Script) -> str:
        declared = script.scenario(script.settings_type()).arms
        return ", ".join(f"[{arm.name}]" if arm.optional else arm.name for arm in declared)

    screen = console()
    if scenario is None:
        rows = [
            [each.name, each.about.partition("\n")[0], arms(each)] for each in map(load_script, bundled())
        ]
        print_table(screen, Table(["Scenario", "What it shows", "Arms"], rows, text_columns=3))
        screen.print("`cachebed list SCENARIO` shows its settings.")
        return
    script = load_script(scenario)
    screen.print(f"{script.about}\n\nScript: {script.path}\nArms: {arms(script)}\n")
    rows = [
        [name, *each.defaults.values(), each.about] for name, each in script.settings_type.declared().items()
    ]
    print_table(screen, Table(["Setting", "quick", "paper", "Meaning"], rows, text_columns=4))
