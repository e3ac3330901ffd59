package hub

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	weightsFile = "model.safetensors"
	indexFile   = "model.safetensors.index.json"
)

var optionalFiles = []string{
	"tokenizer.json", "tokenizer_config.json", "special_tokens_map.json",
	"vocab.txt", "vocab.json", "merges.txt",
}

// fetchModel takes the weights last, so that no small file's failure wastes them.
func fetchModel(ctx context.Context, r *remote, dir string) error {
	if err := r.fetch(ctx, "config.json", dir); errors.Is(err, errAbsent) {
		return fmt.Errorf("the model does not exist, or has no config.json: %w", err)
	} else if err != nil {
		return err
	}
	for _, file := range optionalFiles {
		if err := r.fetch(ctx, file, dir); err != nil && !errors.Is(err, errAbsent) {
			return err
		}
	}
	if err := r.fetch(ctx, weightsFile, dir); !errors.Is(err, errAbsent) {
		return err
	}
	if err := r.fetch(ctx, indexFile, dir); errors.Is(err, errAbsent) {
		return fmt.Errorf("the model has no safetensors weights: neither %s nor %s", weightsFile, indexFile)
	} else if err != nil {
		return err
	}
	shards, err := readShards(filepath.Join(dir, indexFile))
	if err != nil {
		return fmt.Errorf("%s: %w", indexFile, err)
	}
	for _, shard := range shards {
		if err := r.fetch(ctx, shard, dir); err != nil {
			return err
		}
	}
	return nil
}

// readShards returns the files that an index lists, each once.
func readShards(path string) ([]string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var index struct {
		Files map[string]string `json:"weight_map"`
	}
	if err := json.Unmarshal(data, &index); err != nil {
		return nil, err
	}
	shards := slices.Compact(slices.Sorted(maps.Values(index.Files)))
	if len(shards) == 0 {
		return nil, errors.New("it lists no shards")
	}
	for _, shard := range shards {
		if !filepath.IsLocal(shard) || strings.Contains(shard, `\`) {
			return nil, fmt.Errorf("the shard %q is not inside the model's folder", shard)
		}
	}
	return shards, nil
}
