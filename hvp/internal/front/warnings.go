package front

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
)

// Warning is something that the user should know about a node.
type Warning struct {
	Node *G.Node
	Text string
}

// Disagreement says that gorgonia's own machines get a node's value wrong.
func Disagreement(n *G.Node, problem string) Warning {
	return Warning{n, fmt.Sprintf("gorgonia's machines disagree with curvopt at node %s: %s", gorgon.Name(n), problem)}
}

func isLogSoftmax(n *G.Node) bool {
	return gorgon.Symbol(n) == "softmaxOp" && gorgon.FieldsOf(n.Op()).Bool("isLog")
}

// rewrittenSoftmax is for a log-softmax that is used as a softmax would be. Nothing in the
// graph shows which of the two it was made as.
func rewrittenSoftmax(n *G.Node, use string) Warning {
	return Warning{n, fmt.Sprintf("node %s holds log-probabilities, and %s. If you made it with SoftMax, gorgonia changed it "+
		"when its Log, or the LogSoftMax of its operand, was taken: use Exp of it for the probabilities", gorgon.Name(n), use)}
}

// OutputWarnings returns the warnings for a node whose value the user asks for.
func OutputWarnings(n *G.Node) (warnings []Warning) {
	if isLogSoftmax(n) {
		return []Warning{rewrittenSoftmax(n, "the output consists of them")}
	}
	if kind := gorgon.Symbol(n); slices.Contains(movers, kind) && kind != "sizeOp" || kind == "maxOp" || kind == "readOp" {
		for _, child := range gorgon.Children(n) {
			warnings = append(warnings, OutputWarnings(child)...)
		}
	}
	return warnings
}
