"""One reader for tables of sites, vehicles and visits, in the forms that people have them."""
