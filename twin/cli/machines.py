"""`twin machines`."""

from twin.cli.options import JsonOption, print_json
from twin.reporting.tables import print_table


def command(json: JsonOption = False) -> None:
    """List the bundled machines and their scenarios."""
    import tomllib

    from twin.model.bundled import bundled_names, bundled_path

    files = {name: tomllib.loads(bundled_path(name).read_text("utf-8")) for name in bundled_names()}
    machines = [{"name": name, "title": f["title"], "scenarios": list(f["scenario"])} for name, f in files.items()]
    if json:
        print_json({"machines": machines})
    else:
        rows = [(m["name"], m["title"], ", ".join(m["scenarios"])) for m in machines]
        print_table("", ("Name", "Machine", "Scenarios"), rows)
