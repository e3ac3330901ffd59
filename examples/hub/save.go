package hub

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// save writes a file and checks it, as the cache would keep a proxy's login page
// or its cut copy for ever.
func save(path string, body io.Reader) (err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	size, err := io.Copy(file, body)
	if err != nil {
		return fmt.Errorf("the download stopped after %d bytes: %w", size, err)
	}
	written := io.NewSectionReader(file, 0, size)
	switch filepath.Ext(path) {
	case ".json":
		err = checkJSON(written)
	case ".safetensors":
		err = checkWeights(written)
	}
	if err != nil {
		return fmt.Errorf("the download is damaged: %w", err)
	}
	return file.Sync()
}

func checkJSON(file io.Reader) error {
	var object struct{}
	return json.NewDecoder(file).Decode(&object)
}

// checkWeights compares a safetensors file's size with what its header promises.
func checkWeights(file *io.SectionReader) error {
	var headerSize int64
	if err := binary.Read(file, binary.LittleEndian, &headerSize); err != nil {
		return err
	}
	var tensors map[string]struct {
		Offsets [2]int64 `json:"data_offsets"`
	}
	if err := json.NewDecoder(io.LimitReader(file, headerSize)).Decode(&tensors); err != nil {
		return err
	}
	var end int64
	for _, tensor := range tensors {
		end = max(end, tensor.Offsets[1])
	}
	if want := 8 + headerSize + end; file.Size() != want {
		return fmt.Errorf("it has %d bytes, not %d", file.Size(), want)
	}
	return nil
}
