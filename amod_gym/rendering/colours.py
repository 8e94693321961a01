"""Colours that pictures and reports share."""

# One for each of the vehicles' activities. They differ in lightness as well as in hue.
ACTIVITY_COLOURS = {
    "idle": "#2B9FE0",
    "rebalancing": "#222222",
    "pickup": "#F0B000",
    "ride": "#8FCDB4",
    "to_station": "#8E44D0",
    "queuing": "#E0509A",
    "charging": "#0B7A3B",
}
WAITING_COLOUR = "#D7191C"
# From pale to dark, so that it reads in grey too.
COLOUR_SCALE = ("#FEE8A8", "#FDAE54", "#E8552D", "#A81148", "#3B0F4F")
