"""Version 1 of the regional view, whose action is each region's bids. It can be differentiated."""
