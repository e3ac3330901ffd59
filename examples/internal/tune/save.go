package tune

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/examples/internal/textfile"
	"github.com/curvopt/curvopt/optim"
)

// copied is the files that training does not change. A model has only some of them.
var copied = []string{
	"tokenizer.json", "tokenizer_config.json", "special_tokens_map.json", "added_tokens.json",
	"vocab.txt", "vocab.json", "merges.txt", "sentencepiece.bpe.model", "generation_config.json",
}

// Reserve makes the folder that Save will fill, and tries writing to it, so that no training is wasted.
// The folder must be new or empty. So no model is ever overwritten, by whatever path it is reached.
func Reserve(out string) error {
	if err := os.MkdirAll(out, 0o755); err != nil {
		return fmt.Errorf("cannot make the output folder: %w", err)
	}
	entries, err := os.ReadDir(out)
	if err != nil {
		return fmt.Errorf("cannot read the output folder: %w", err)
	}
	if len(entries) > 0 {
		return fmt.Errorf("the output folder %s is not empty: give --out a new one", out)
	}
	probe, err := os.CreateTemp(out, "probe")
	if err != nil {
		return fmt.Errorf("cannot write to the output folder: %w", err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// Settings decodes the config.json of a model's folder.
func Settings(folder string, into any) error {
	path := filepath.Join(folder, "config.json")
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	if err := json.Unmarshal([]byte(text), into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Save writes float32 weights to out, with the tokenizer of the model in source and its config.json.
// The changes replace settings in that file, and a nil removes one.
func Save(out, source string, weights G.Nodes, changes map[string]any) error {
	var settings map[string]json.RawMessage
	if err := Settings(source, &settings); err != nil {
		return err
	}
	config := map[string]any{}
	for key, value := range settings {
		config[key] = value
	}
	// Python would otherwise round the weights to the type that the source has.
	config["dtype"], config["torch_dtype"] = "float32", "float32"
	for key, value := range changes {
		if config[key] = value; value == nil {
			delete(config, key)
		}
	}
	text, err := json.MarshalIndent(config, "", "  ")
	if err != nil {
		return err
	}
	if err := optim.SaveWeights(filepath.Join(out, "model.safetensors"), weights); err != nil {
		return err
	}
	for _, name := range copied {
		data, err := os.ReadFile(filepath.Join(source, name))
		if err == nil {
			err = os.WriteFile(filepath.Join(out, name), data, 0o644)
		}
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	// This comes last, so that a folder that lacks a file does not pass for a model.
	return os.WriteFile(filepath.Join(out, "config.json"), append(text, '\n'), 0o644)
}
