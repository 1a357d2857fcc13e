"""LOF geometry: the incremental kNN index, exact scores and counterfactual search."""
