package checkpoint

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/optim/internal/safetensors"
)

// The names under which transformers and timm keep a model's weights, and train its checkpoint, in the
// order that they are looked for.
var usualNames = []string{"model.safetensors", "model.safetensors.index.json", "checkpoint.safetensors"}

// ReadWeights takes a safetensors file, the index of a model that is split into several, or a model's folder.
func ReadWeights(path string) (map[string]safetensors.Tensor, error) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		name, err := weightsIn(path)
		if err != nil {
			return nil, err
		}
		weights, err := ReadWeights(filepath.Join(path, name))
		if err != nil {
			return nil, fmt.Errorf("%q: %w", name, err)
		}
		return weights, nil
	}
	if strings.HasSuffix(path, ".index.json") {
		return readShards(path)
	}
	f, err := Read(path)
	return f.Weights, err
}

// weightsIn returns the file of a folder that has a usual name, or else its only index or safetensors file.
func weightsIn(dir string) (string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	ending := func(suffixes ...string) (names []string) {
		for _, entry := range entries {
			if !entry.IsDir() && slices.ContainsFunc(suffixes, func(suffix string) bool { return strings.HasSuffix(entry.Name(), suffix) }) {
				names = append(names, entry.Name())
			}
		}
		return names
	}
	indexes, files := ending(".safetensors.index.json"), ending(".safetensors")
	for _, name := range usualNames {
		if slices.Contains(indexes, name) || slices.Contains(files, name) {
			return name, nil
		}
	}
	switch pickles := ending(".bin", ".pt", ".pth"); {
	case len(indexes) == 1:
		return indexes[0], nil
	case len(indexes) == 0 && len(files) == 1:
		return files[0], nil
	case len(indexes)+len(files) > 0:
		return "", fmt.Errorf("the folder has no model.safetensors, and the weights could be in %s: name one", quoted(slices.Concat(indexes, files)))
	case len(pickles) > 0:
		return "", fmt.Errorf("the folder has no safetensors file, and %q is in PyTorch's own format: convert it", pickles[0])
	}
	return "", errors.New("the folder has no safetensors file")
}

// readShards joins the files that an index lists. Each must hold just the tensors that the index gives it.
func readShards(path string) (map[string]safetensors.Tensor, error) {
	homes, err := readIndex(path)
	if err != nil {
		return nil, err
	}
	weights := map[string]safetensors.Tensor{}
	for _, shard := range slices.Compact(slices.Sorted(maps.Values(homes))) {
		if !filepath.IsLocal(shard) {
			return nil, fmt.Errorf("its shard %.80q lies outside its folder", shard)
		}
		f, err := Read(filepath.Join(filepath.Dir(path), shard))
		if err != nil {
			return nil, fmt.Errorf("its shard %.80q: %w", shard, err)
		}
		for _, name := range slices.Sorted(maps.Keys(f.Weights)) {
			if home, listed := homes[name]; listed && home != shard {
				return nil, fmt.Errorf("the tensor %.80q is in the shard %.80q, but the index has it in %.80q", name, shard, home)
			} else if !listed {
				return nil, fmt.Errorf("its shard %.80q has the tensor %.80q, which the index does not list", shard, name)
			}
		}
		maps.Copy(weights, f.Weights)
	}
	for _, name := range slices.Sorted(maps.Keys(homes)) {
		if _, found := weights[name]; !found {
			return nil, fmt.Errorf("its shard %.80q lacks the tensor %.80q", homes[name], name)
		}
	}
	return weights, nil
}

// readIndex returns the shard of each tensor.
func readIndex(path string) (map[string]string, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var index struct {
		WeightMap json.RawMessage `json:"weight_map"`
	}
	var homes map[string]string
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &index)
	if err == nil && index.WeightMap != nil {
		homes, err = safetensors.Object[string](index.WeightMap)
	}
	if err == nil && len(homes) == 0 {
		err = errors.New("it has no weight_map")
	}
	if err != nil {
		return nil, fmt.Errorf("it is not a valid index of shards: %w", err)
	}
	return homes, nil
}
