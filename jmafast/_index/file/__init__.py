"""The index file: what a scan learns, stored so that later jobs read only what they need."""
