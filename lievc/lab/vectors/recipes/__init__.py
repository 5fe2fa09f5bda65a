"""How each vector was made. To add one, yield another `Recipe` from one of these modules."""

from lievc.lab.vectors.recipes import (
    closed_loop,
    encoded,
    headers,
    invalid,
    networks,
    open_loop,
    packets,
    strips,
    tools,
    wild,
)

RECIPES = {
    recipe.name: recipe
    for module in (headers, encoded, closed_loop, open_loop, wild, tools, strips, packets, networks, invalid)
    for recipe in module.recipes()
}
