"""How many vehicles a day needs: with perfect knowledge, and under a controller."""
