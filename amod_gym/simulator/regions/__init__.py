"""The paper's simulator, which counts the vehicles and customers of each region."""
