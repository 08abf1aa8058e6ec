"""A network and a day of its traffic, lowered for the engine of whole vehicles."""
