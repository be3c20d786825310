"""NCubeV's formula, mapping and fixed values."""
