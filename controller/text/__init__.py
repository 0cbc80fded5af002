"""What people write and read: their files, quantities with units, and messages about mistakes."""
