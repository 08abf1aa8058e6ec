"""From whole lanes and their connections to the roads and pockets that the fluid runs."""
