"""Who is alive, when to re-place, and the steps of a handover; no OpenFlow library is known here."""
