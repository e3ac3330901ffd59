package task

import (
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/pretrained"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cuda"
)

// augmenter gives the model's input a new version of the images each epoch.
type augmenter struct {
	device         kernels.Device
	host, onDevice *tensor.Dense
	seed           uint64
	gentle         bool // for a run of a few epochs
	mirrored       bool
	epoch          int
}

func newAugmenter(t *Task, o *flags.Options) (a *augmenter, err error) {
	a = &augmenter{device: t.Device, seed: o.Seed, host: tensor.New(tensor.Of(t.X.Dtype()), tensor.WithShape(t.X.Shape()...))}
	a.gentle = o.Model == "resnet" || o.Model == pretrained.Model
	a.mirrored = o.Dataset != "mnist" && o.Dataset != "mnist-sample" // a mirrored digit is no digit
	if a.onDevice, err = resident(t.Device, a.host); err != nil {
		return nil, err
	}
	return a, G.Let(t.X, a.onDevice)
}

// Augment gives the model the images of an epoch, if they are to be augmented.
func (t *Task) Augment(epoch int) error {
	a := t.augmenter
	if a == nil || a.epoch == epoch {
		return nil
	}
	a.epoch = epoch
	changes := datasets.Augmentation{Flip: a.mirrored, Shift: t.Train.Shape()[1] / 8, Seed: a.seed<<32 + uint64(epoch)}
	if a.gentle {
		changes.Shift, changes.Epoch, changes.Reflect = changes.Shift/2, epoch, true
	}
	err := t.Train.Augmented(changes).WriteFeatures(a.host)
	if gpu, ok := a.device.(cuda.Device); ok && err == nil {
		return gpu.Transfer(a.onDevice, a.host)
	}
	return err
}
