"""What people ask of a plan: whom to tell, why an order is late, and how sure its date is."""
