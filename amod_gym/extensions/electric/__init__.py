"""Electric fleets: the car, the stations and the tariff, and their place in a city."""
