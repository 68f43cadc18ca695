"""Named configs, YAML files and flags in; one checked config, and the objects that it names, out."""
