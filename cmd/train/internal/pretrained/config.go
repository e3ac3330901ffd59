// Package pretrained reads and writes resnet18 in the form that timm has: its weights, and a config.json
// that says which images they expect.
package pretrained

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/curvopt/curvopt/internal/atomicfile"
	"github.com/curvopt/curvopt/models"
)

// Model is the one that takes pretrained weights. timm has the same name for it.
const Model = "resnet18"

type config struct {
	Architecture string `json:"architecture"`
	Classes      int    `json:"num_classes"`
	Images       images `json:"pretrained_cfg"`
}

type images struct {
	Shape         []int     `json:"input_size"`
	Interpolation string    `json:"interpolation"`
	Crop          float64   `json:"crop_pct"`
	CropMode      string    `json:"crop_mode"`
	Mean          []float64 `json:"mean"`
	Deviation     []float64 `json:"std"`
	Classes       int       `json:"num_classes"`
	FirstLayer    string    `json:"first_conv"`
	Head          string    `json:"classifier"`
}

// Normalisation returns the one that some weights expect. It is ImageNet's unless the config in their folder
// has another.
func Normalisation(weights string) (n models.Normalisation, err error) {
	info, err := os.Stat(weights)
	if err != nil {
		return n, err
	}
	if !info.IsDir() {
		weights = filepath.Dir(weights)
	}
	path, usual := filepath.Join(weights, configFile), models.ImageNet()
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return usual, nil
	} else if err != nil {
		return n, err
	}
	c := config{Architecture: Model, Images: images{Mean: usual.Mean, Deviation: usual.Deviation}}
	if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &c); err != nil {
		return n, fmt.Errorf("%s is not a valid config: %w", path, err)
	}
	// Some variants have the same tensors, and compute something else.
	if c.Architecture != Model {
		return n, fmt.Errorf("%s describes %.80q, and not %s", path, c.Architecture, Model)
	}
	n = models.Normalisation{Mean: c.Images.Mean, Deviation: c.Images.Deviation}
	if err := n.Check(); err != nil {
		return n, fmt.Errorf("%s: %w", path, err)
	}
	return n, nil
}

func writeConfig(path string, c models.Config) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		e := json.NewEncoder(w)
		e.SetIndent("", "  ")
		return e.Encode(config{Architecture: Model, Classes: c.Classes, Images: images{
			Shape: []int{3, c.Side, c.Side}, Interpolation: "bicubic", Crop: 1, CropMode: "squash",
			Mean: c.Expected.Mean, Deviation: c.Expected.Deviation, Classes: c.Classes, FirstLayer: "conv1", Head: "fc",
		}})
	})
}
