"""How `MultiFidelityModel` corrects a cheap run, cell by cell."""
