"""ONNX Runtime and Torch behind one protocol."""
