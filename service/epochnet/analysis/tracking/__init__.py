"""An adjusted epoch and the zero to positions in the datum of the site. Nothing here touches the store."""
