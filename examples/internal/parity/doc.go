// Package parity has only tests. They compare the models that the examples train with those of transformers
// and timm, whose results testdata/model_reference.py has recorded.
package parity
