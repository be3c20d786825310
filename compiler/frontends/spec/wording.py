"""Keep the user's own words in the module, so that messages and reports can repeat them."""

import contextlib

from vcc.dialects import spec
from vcc.dialects.errors import InputError
from vcc.dialects.logic import expr as e
from vcc.frontends.kyx.elaborate import Elaborator
from vcc.frontends.spec.tables import Spec

_MAX_DEFINITIONS = 64


def definitions(names: Elaborator) -> list[spec.DefinitionOp]:
    """The model's functions. One that cannot be read is left out, since it is an error only where it is used."""
    reader, found = Elaborator(names.definitions), list[spec.DefinitionOp]()
    reader.values = names.values
    for name, definition in names.definitions.items():
        if definition.sort == "term" and definition.body is not None and len(found) < _MAX_DEFINITIONS:
            scope = {parameter: e.var(f"{parameter}.parameter") for parameter in definition.parameters}
            with contextlib.suppress(InputError):
                body = reader.term(definition.body, scope)
                if body.free:
                    found.append(spec.DefinitionOp(name, [variable.name for variable in scope.values()], body))
    return found


def excerpts(document: Spec) -> list[spec.ExcerptOp]:
    """The names of the network's outputs, and the program that reads them."""
    found = []
    if "outputs" in document.network:
        outputs = (item.string() for item in document.network["outputs"].items("names"))
        found.append(spec.ExcerptOp("outputs", ", ".join(outputs)))
    if "program" in document.controller:
        found.append(spec.ExcerptOp("program", document.controller["program"].string()))
    return found
