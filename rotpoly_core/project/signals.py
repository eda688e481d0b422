"""The names of a formula's inputs and outputs, which are those of the model that they are taken from."""

from rotpoly_core.language.formula import FormulaEvaluator, Scope
from rotpoly_core.language.syntax import Node, parse
from rotpoly_core.project.building import Builder


def _of_node(builder: Builder, node: Node, side: str) -> list[str] | None:
    """None for a single channel, which multiplies all alike; an empty list where they are not known."""
    if node.kind in ("name", "quoted"):
        is_whole = node.text in builder.project.names and builder.model(node.text).shape != (1, 1)
        return signal_names(builder, node.text, side) if is_whole else None
    if node.kind == "index":
        name, outputs, inputs = node.children
        shape, choose = builder.model(name.text).shape, FormulaEvaluator(Scope(builder.project.parameter_values)).chosen
        chosen = {"outputs": choose(outputs, shape[0], "output"), "inputs": choose(inputs, shape[1], "input")}
        names = signal_names(builder, name.text, side)
        return [names[k] for k in chosen[side]] if max(map(len, chosen.values())) > 1 else None
    if (node.kind, node.text) == ("call", "diag"):  # one of single channels keeps each signal in its place
        models = [word for _, word in node.mentions if word in builder.project.names]
        return None if all(builder.model(m).shape == (1, 1) for m in models) else []
    if node.kind in ("matrix", "system"):
        return []
    is_backwards = (node.kind == "product" and side == "inputs") or (node.text == "series" and side == "outputs")
    parts = node.children[:1] if node.text == "feedback" else node.children[:: -1 if is_backwards else 1]
    return next((found for part in parts if (found := _of_node(builder, part, side)) is not None), None)


def signal_names(builder: Builder, name: str, side: str) -> list[str]:
    """`side` is inputs or outputs. So G([4 1], :) has the outputs y4 and y1."""
    draft, count = builder.project.draft(name), builder.model(name).shape[side == "inputs"]
    if draft.form == "formula" and len(names := _of_node(builder, parse(draft.fields["formula"]), side) or []) == count:
        return names
    return [draft.signal(side, index) for index in range(count)]


def channel_name(builder: Builder, name: str, channel: tuple[int, int]) -> str:
    return f"{signal_names(builder, name, 'inputs')[channel[1]]}→{signal_names(builder, name, 'outputs')[channel[0]]}"
