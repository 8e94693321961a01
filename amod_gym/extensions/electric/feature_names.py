"""What the regional view appends. It stands apart so that the manifest imports little."""

# The first four are a region's own.
ELECTRIC_FEATURES = (
    "own_charge",
    "near_plugs_taken",
    "near_queue",
    "to_station",
    "fleet_charge",
    "fleet_low",
    "fleet_idle",
    "plugs_taken",
    "load_in_1h",
    "load_in_3h",
    "load_in_6h",
    "dear",
    "price",
    "price_in_2h",
    "price_in_6h",
    "power_to_limit",
    "power_to_peak",
    "hours_left",
    "ending",
    "charge_gained",
    "charge_owed",
)
