"""Train the detectors, which weigh components with features from all channels."""
