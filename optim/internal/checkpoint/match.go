package checkpoint

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/safetensors"
)

// Match is a file's weights beside a model's.
type Match struct {
	// Weights has those that the model wants, by its names and in its element types.
	Weights map[string]safetensors.Tensor
	// Missing is the model's names that the file lacks, and Extra the file's that the model does.
	Missing, Extra []string
	// Converted lists the weights whose element type was another.
	Converted []string
	unfit     []string
}

// Match pairs weights with the model's arrays. Their shapes may differ by axes of length 1.
func (m *Model) Match(weights map[string]safetensors.Tensor) Match {
	match, left := Match{Weights: map[string]safetensors.Tensor{}}, maps.Clone(weights)
	for _, name := range slices.Sorted(maps.Keys(m.slots)) {
		theirs := name
		if _, found := weights[name]; !found && m.nodes[name] == nil {
			theirs = torchName(name)
		}
		t, found := weights[theirs]
		if !found {
			match.Missing = append(match.Missing, theirs)
			continue
		}
		delete(left, theirs)
		if err := match.add(name, t, m.slots[name]); err != nil {
			match.unfit = append(match.unfit, fmt.Sprintf("its tensor %q %v", theirs, err))
		}
	}
	// PyTorch counts a BatchNorm's batches, which gorgonia has no use for.
	match.Extra = slices.DeleteFunc(slices.Sorted(maps.Keys(left)), func(name string) bool { return strings.HasSuffix(name, "num_batches_tracked") })
	return match
}

// torchName returns PyTorch's for a running statistic: bn.running_mean for our bn.weight.running_mean.
func torchName(name string) string {
	at := strings.LastIndex(name, ".running_")
	if layer, found := strings.CutSuffix(name[:at], "weight"); found && (layer == "" || strings.HasSuffix(layer, ".")) {
		return layer + name[at+1:]
	}
	return name
}

func (m *Match) add(name string, t safetensors.Tensor, s slot) error {
	theirs, ours := numeric.Squeezed(t.Shape), numeric.Squeezed(s.leaf.Shape)
	switch {
	case t.Unread != "":
		return fmt.Errorf("has the element type %.20q, where F16, BF16, F32 or F64 is needed", t.Unread)
	case len(theirs) == 2 && theirs[0] != theirs[1] && slices.Equal([]int{theirs[1], theirs[0]}, ours):
		return fmt.Errorf("is %v, but the node is %v: PyTorch's layers multiply by the transpose", t.Shape, s.leaf.Shape)
	case !slices.Equal(theirs, ours):
		return fmt.Errorf("is %v of %v, but the node is %v of %v", t.Shape, t.DType(), s.leaf.Shape, s.leaf.DType)
	case t.DType() == s.leaf.DType:
		m.Weights[name] = t
		return nil
	}
	converted := numeric.Zeros(s.leaf.DType, t.Len())
	if s.leaf.DType == kernels.Float64 {
		wide := numeric.Elements[float64](converted)
		for i, v := range numeric.Elements[float32](t.Vec) {
			wide[i] = float64(v)
		}
	} else {
		narrow := numeric.Elements[float32](converted)
		for i, v := range numeric.Elements[float64](t.Vec) {
			if math.Abs(v) > math.MaxFloat32 && numeric.Finite(v) {
				return fmt.Errorf("has the element %g, which is too large for the node's float32", v)
			}
			narrow[i] = float32(v)
		}
	}
	m.Weights[name], m.Converted = safetensors.Tensor{Shape: t.Shape, Vec: converted}, append(m.Converted, name)
	return nil
}

// Err names every tensor that does not fit its node. Unless partial is set, it also names those that
// are missing or extra.
func (m Match) Err(partial bool) error {
	problems := slices.Clone(m.unfit)
	strict := !partial || len(m.Weights) == 0
	if strict && len(m.Missing) > 0 {
		problems = append(problems, "it has no tensor for node "+quoted(m.Missing))
	}
	if strict && len(m.Extra) == 1 {
		problems = append(problems, "its tensor "+quoted(m.Extra)+" belongs to none of the nodes")
	} else if strict && len(m.Extra) > 1 {
		problems = append(problems, "none of the nodes takes "+quoted(m.Extra))
	}
	if problems == nil {
		return nil
	}
	return errors.New(strings.Join(problems, "; "))
}

func quoted(names []string) string {
	const most = 20
	text := strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.80q", names[:min(most, len(names))]), "[]"), `" "`, `" or "`)
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", text, len(names)-most)
	}
	return text
}

// Renamed returns weights under other names, without those whose new name is empty.
func Renamed(weights map[string]safetensors.Tensor, rename func(string) string) (map[string]safetensors.Tensor, error) {
	renamed, from := map[string]safetensors.Tensor{}, map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(weights)) {
		to := rename(name)
		if other, taken := from[to]; taken {
			return nil, fmt.Errorf("its tensors %q and %q would both be named %q", other, name, to)
		} else if to != "" {
			renamed[to], from[to] = weights[name], name
		}
	}
	return renamed, nil
}
