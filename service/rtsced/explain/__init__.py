"""Why a price, a constraint or a resource is where it is."""
