package gorgon

import (
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"
)

// sliceModulus is all that gorgonia keeps of a slice's bounds when it looks for an equal node.
const sliceModulus = 256

// Merge is a node that probably stands for several that the user made. Text completes "node N …".
type Merge struct {
	Node *G.Node
	Text string
}

// Merges finds those under root. gorgonia leaves no trace of a node that it has taken for an earlier one, so
// they are known by how the earlier one is used.
func Merges(root *G.Node) (merges []Merge) {
	var users map[*G.Node]G.Nodes // made only if there is a long slice
	judged := map[*G.Node]bool{}
	Walk(root, func(n *G.Node) {
		args := Children(n)
		switch symbol := Symbol(n); symbol {
		case "sliceOp":
			if whole := args[0]; !judged[whole] && whole.Shape()[FieldsOf(n.Op()).Int("along")] > sliceModulus {
				if users == nil {
					users = usersIn(root.Graph())
				}
				judged[whole], merges = true, append(merges, mergedSlices(n, users)...)
			}
		case "+", "-", "concatOp":
			for i, arg := range args {
				if Symbol(arg) == "dropoutOp" && slices.Contains(args[:i], arg) {
					merges = append(merges, Merge{arg, "is a Dropout that is combined with itself. gorgonia makes two Dropouts " +
						"of one node into one, with one mask: apply the second to a copy, such as the node times 1"})
				}
			}
		}
	})
	return merges
}

// usersIn lists the nodes that read each node's values, once for each time that they do.
func usersIn(g *G.ExprGraph) map[*G.Node]G.Nodes {
	users := map[*G.Node]G.Nodes{}
	for _, n := range g.AllNodes() {
		for _, arg := range Children(n) {
			if Symbol(n) != "sizeOp" {
				users[arg] = append(users[arg], n)
			}
		}
	}
	return users
}

// mergedSlices looks at a slice and the others of its axis. They are a split whose parts have merged if they
// leave out some of the axis, their twins would fill just that, and each is used as often as it has twins. A
// lone part, such as a sequence's first token, is no split.
func mergedSlices(slice *G.Node, users map[*G.Node]G.Nodes) []Merge {
	whole, axis := Children(slice)[0], FieldsOf(slice.Op()).Int("along")
	var parts G.Nodes
	covered := make([]bool, whole.Shape()[axis])
	for _, n := range users[whole] {
		if Symbol(n) != "sliceOp" || FieldsOf(n.Op()).Int("along") != axis {
			continue
		}
		if start, end, step, err := SliceBounds(n); err == nil && step == 1 && end-start < len(covered) {
			parts = append(parts, n)
			cover(covered[start:end])
		}
	}
	var found []Merge
	for _, n := range parts {
		start, end, _, _ := SliceBounds(n)
		twins := 0
		for from := start % sliceModulus; from+end-start <= len(covered); from += sliceModulus {
			if twin := covered[from : from+end-start]; !slices.Contains(twin, true) && twins+1 < timesUsed(n, users) {
				cover(twin)
				twins++
				found = append(found, Merge{n, fmt.Sprintf("is the slice %d:%d of node %s, and probably stands for %d:%d too, which nothing reads. gorgonia "+
					"takes slices whose bounds differ by a multiple of %d for one. Reshape the axis into parts × width, and slice the parts",
					start, end, Name(whole), from, from+end-start, sliceModulus)})
			}
		}
	}
	if slices.Contains(covered, false) {
		return nil
	}
	return found[:min(1, len(found))]
}

func cover(positions []bool) {
	for i := range positions {
		positions[i] = true
	}
}

// timesUsed counts a node's uses. The same op on two merged nodes merges as well, so the uses of its result count.
func timesUsed(n *G.Node, users map[*G.Node]G.Nodes) (times int) {
	for _, user := range users[n] {
		if slices.ContainsFunc(Children(user), func(arg *G.Node) bool { return arg != n && Symbol(arg) != "sizeOp" && Symbol(arg) != "constantScalar" }) {
			times++
		} else {
			times += max(1, timesUsed(user, users))
		}
		if times > sliceModulus { // which is plenty, and keeps the walk short
			break
		}
	}
	return times
}
