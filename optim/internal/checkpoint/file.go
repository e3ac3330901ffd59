// Package checkpoint stores a model's weights, and whatever else a run needs, in one
// safetensors file. docs/checkpoints.md gives the format.
package checkpoint

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"strconv"
	"strings"

	"github.com/curvopt/curvopt/internal/atomicfile"
	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/safetensors"
)

// version is the format that is written. Every earlier one must stay readable.
const version = 8

const (
	// prefix starts our keys of the metadata, and the names of the state's tensors.
	prefix                  = "curvopt/"
	versionKey, checksumKey = prefix + "format", prefix + "sha256"
)

// File is a checkpoint's contents.
type File struct {
	Weights map[string]safetensors.Tensor
	State   state.Arrays
	Notes   map[string]string
	Format  int // of a file that was read
}

// checksum is that of the file as we would write it without one.
func checksum(f safetensors.File) (string, error) {
	f.Metadata = maps.Clone(f.Metadata)
	delete(f.Metadata, checksumKey)
	hash := sha256.New()
	err := f.Write(hash)
	return hex.EncodeToString(hash.Sum(nil)), err
}

// Write replaces the file at path, whole or not at all.
func (f File) Write(path string) (err error) {
	raw := safetensors.File{Tensors: maps.Clone(f.Weights), Metadata: map[string]string{versionKey: strconv.Itoa(version)}}
	raw.Metadata["format"] = "pt" // without which transformers refuses a file that has other metadata
	for name, v := range f.State {
		raw.Tensors[prefix+name] = safetensors.Tensor{Shape: []int{v.Len()}, Vec: v}
	}
	for key, note := range f.Notes {
		raw.Metadata[prefix+key] = note
	}
	if raw.Metadata[checksumKey], err = checksum(raw); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		buffered := bufio.NewWriter(w)
		if err := raw.Write(buffered); err != nil {
			return err
		}
		return buffered.Flush()
	})
}

// Read also takes a safetensors file of weights that another program wrote.
func Read(path string) (File, error) {
	file, err := os.Open(path)
	if err != nil {
		return File{}, err
	}
	defer func() { _ = file.Close() }() // it was only read
	info, err := file.Stat()
	if err != nil {
		return File{}, err
	}
	if !info.Mode().IsRegular() {
		return File{}, errors.New("it is not a file")
	}
	raw, err := safetensors.Read(bufio.NewReader(file), info.Size())
	if _, short := errors.AsType[*memory.Shortage](err); short {
		return File{}, err
	} else if err != nil {
		return File{}, fmt.Errorf("it is corrupt, or not a safetensors file: %w", err)
	}
	f := File{Weights: map[string]safetensors.Tensor{}, State: state.Arrays{}, Notes: map[string]string{}}
	for name, t := range raw.Tensors {
		if rest, ours := strings.CutPrefix(name, prefix); ours {
			f.State[rest] = t.Vec
		} else {
			f.Weights[name] = t
		}
	}
	for key, note := range raw.Metadata {
		if rest, ours := strings.CutPrefix(key, prefix); ours {
			f.Notes[rest] = note
		}
	}
	if len(f.Notes) == 0 { // another program wrote it, perhaps from one of ours
		return f, nil
	}
	f.Format, _ = strconv.Atoi(raw.Metadata[versionKey]) // the checksum catches a damaged one
	return f, verify(raw, f.Format)
}

func verify(raw safetensors.File, format int) error {
	if format > version {
		return fmt.Errorf("it has format %d, and this release reads up to format %d: use a later one", format, version)
	}
	sum, err := checksum(raw)
	if err == nil && sum != raw.Metadata[checksumKey] {
		return errors.New("it is corrupt, or has been edited: its checksum does not match")
	}
	return err
}
