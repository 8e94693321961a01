"""What ``amod scenario`` says about a city: its contents, a check of them, and a page."""
