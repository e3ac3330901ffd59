package task

import (
	"fmt"
	"io"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/cmd/train/internal/pretrained"
	"github.com/curvopt/curvopt/cmd/train/internal/report"
	"github.com/curvopt/curvopt/models"
)

// chooseNormalisation gives resnet18 the one that its weights expect, unless a checkpoint has.
func chooseNormalisation(o *flags.Options) error {
	if o.Model != pretrained.Model || o.Normalisation != nil {
		return nil
	}
	o.Normalisation = new(models.ImageNet())
	if o.Weights == "" {
		return nil
	}
	n, err := pretrained.Normalisation(o.Weights)
	if err != nil {
		return fmt.Errorf("--weights: %w", err)
	}
	o.Normalisation = &n
	return nil
}

func (t *Task) loadPretrained(o *flags.Options, log io.Writer) error {
	newHead, err := pretrained.Load(o.Weights, t.Params)
	if err != nil {
		return fmt.Errorf("--weights: %w", err)
	}
	head := "its own"
	if newHead {
		head = "a new"
	}
	report.Say(log, "starting from %s, with %s head for %d classes", o.Weights, head, t.config.Classes)
	report.Say(log, "images are resized to %d×%[1]d, and normalised by the means %v and the deviations %v", o.Size, o.Normalisation.Mean, o.Normalisation.Deviation)
	return nil
}

// ExportedFiles lists those that Export writes for a run.
func ExportedFiles(o *flags.Options) []string {
	if o.Model != pretrained.Model {
		return nil
	}
	return pretrained.Files
}

// Export writes the model into a folder for other programs, if it is one that they know.
func (t *Task) Export(o *flags.Options, dir string) error {
	if o.Model != pretrained.Model {
		return nil
	}
	return pretrained.Export(dir, t.config, t.Params)
}
