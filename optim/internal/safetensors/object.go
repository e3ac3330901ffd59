package safetensors

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
)

// Object decodes a JSON object, and refuses one that has a key twice. Readers differ in which of the two
// they take, so such a file would give other weights in another program.
func Object[T any](text []byte) (map[string]T, error) {
	var whole json.RawMessage
	if err := json.Unmarshal(text, &whole); err != nil {
		return nil, err
	}
	d := json.NewDecoder(bytes.NewReader(whole))
	if start, _ := d.Token(); start != json.Delim('{') { // the syntax has been checked
		return nil, errors.New("it is not an object")
	}
	object := map[string]T{}
	for d.More() {
		token, _ := d.Token()
		key := token.(string)
		if _, twice := object[key]; twice {
			return nil, fmt.Errorf("it has the key %.80q twice", key)
		}
		var value T
		if err := d.Decode(&value); err != nil {
			return nil, fmt.Errorf("%.80q: %w", key, err)
		}
		object[key] = value
	}
	return object, nil
}
