"""The live page of `inlier console` and `inlier demo --live`."""
