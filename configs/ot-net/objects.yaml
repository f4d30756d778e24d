# The same as the default, which has taken over its transport between features.
loss: {feature_ot: 0.4}
