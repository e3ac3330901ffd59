package main

import (
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda"
)

// augmenter gives the model's input a new version of the images each epoch.
type augmenter struct {
	device         kernels.Device
	host, onDevice *tensor.Dense
	seed           uint64
	epoch          int
}

func newAugmenter(t *task, seed uint64) (a *augmenter, err error) {
	a = &augmenter{device: t.device, seed: seed, host: tensor.New(tensor.Of(t.X.Dtype()), tensor.WithShape(t.X.Shape()...))}
	if a.onDevice, err = resident(t.device, a.host); err != nil {
		return nil, err
	}
	return a, G.Let(t.X, a.onDevice)
}

func (t *task) augment(epoch int) error {
	a := t.augmenter
	if a == nil || a.epoch == epoch {
		return nil
	}
	a.epoch = epoch
	changes := datasets.Augmentation{Flip: true, Shift: t.train.Shape()[1] / 8, Seed: a.seed<<32 + uint64(epoch)}
	err := t.train.Augmented(changes).WriteFeatures(a.host)
	if gpu, ok := a.device.(cuda.Device); ok && err == nil {
		return gpu.Transfer(a.onDevice, a.host)
	}
	return err
}
