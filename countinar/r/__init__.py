"""spINAR and tscount under their own names, and the bridge to R."""
