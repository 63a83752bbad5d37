"""The web page of ``maintroute serve``. It shows what the other layers work out."""
