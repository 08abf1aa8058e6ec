"""The engine of whole vehicles, which finds when each passes the end of each lane."""
