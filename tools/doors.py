"""A contract for import-linter: a package is entered only through its doors."""

from importlinter import Contract, ContractCheck, output


class Doors(Contract):
    """A module with an underscore, and a sub-package, are for their own package alone."""

    def check(self, graph, verbose):
        """Find the imports that go round a door."""
        faults = [
            f"{importer} imports {imported}, which is private to {owner}"
            for imported in sorted(graph.modules)
            if (owner := _owner(graph, imported))
            for importer in sorted(graph.find_modules_that_directly_import(imported))
            if not f"{importer}.".startswith(f"{owner}.")
        ]
        return ContractCheck(kept=not faults, metadata={"faults": faults})

    def render_broken_contract(self, check):
        """Say what to import instead."""
        for fault in check.metadata["faults"]:
            output.print_error(f"{fault}.")
        output.print_error("Import it from that package, or from its `internal` module.")


def _owner(graph, module):
    """Return the innermost package to which a module is private; None for a door."""
    parent, _, name = module.rpartition(".")
    if not parent:
        return None
    is_sub_package = "." in parent and graph.find_children(module)
    return parent if name.startswith("_") or is_sub_package else _owner(graph, parent)
