import typer


def command() -> None:
    """Tell what this machine supports, and how to fix the rest.

    It also watches the machine for 3 s. It warns that a run will probably not be valid if fewer than 1.2
    cores are free, or if programs stand still for over 3.5% of the time.
    """
    from cachebed.engines.mininet.machine import examine, timing

    findings = list(examine())
    if all(finding.state != "missing" for finding in findings):
        findings.append(timing())
    for finding in findings:
        typer.echo(f"{finding.state:8}{finding.subject:12}{finding.text}")
    if any(finding.state == "missing" for finding in findings):
        raise typer.Exit(1)
    how = ", and will use sudo for them" if any(finding.state == "sudo" for finding in findings) else ""
    typer.echo(f"\nThis machine can run labs{how}.")
    if any(finding.state == "busy" for finding in findings):
        typer.echo("A run begun now will probably not be valid. Close busy programs, or wait.")
