"""Find where a controller is unsafe, and override it there. No verdict of `proved` rests on this package."""
