"""From positions to losses, and from losses to SINRs and link rates."""
