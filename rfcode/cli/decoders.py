"""rfcode decoders"""

import rfcode
from rfcode.cli import console, options
from rfcode.decoders.registry import label_of


def decoders(as_json: options.Json = False) -> None:
    """List the decoders, what each needs, and when to pick it."""
    listed = rfcode.list_decoders()
    if as_json:
        console.show({"decoders": listed}, {}, as_json)
        return
    rows = [
        [label_of(item["name"]), item["title"], item["needs"], item["advice"]] for item in listed
    ]
    console.show_table(["Name", "Algorithm", "Needs", "When to pick it"], rows, text_columns=4)
    print(
        "\nA decoder that needs the noise level estimates it, except in `compare`, which tells it."
    )
    print("Your own: --decoder module:name, or an entry point in the group rfcode.decoders.")
