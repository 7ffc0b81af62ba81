"""From a scan or a picture after the operation to the contacts, and to where each of them lies."""
