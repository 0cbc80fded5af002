"""The part of OpenFlow 1.3 that the controller speaks, as plain values and as bytes."""
