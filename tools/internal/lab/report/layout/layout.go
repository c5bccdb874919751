// Package layout places the vertices of a graph for the drawing in a report, and chooses the steps of charts' axes. It uses no
// randomness, so the same graph is always drawn the same way. A point is a complex number.
package layout

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"github.com/soma-ndn/soma/tools/internal/each"
	"github.com/soma-ndn/soma/tools/internal/lab/graph"
)

// Stress places n vertices so that their distances resemble their hop counts, with an edge about 1 long. The vertices in given
// keep their places, apart from the scale. Its time and memory grow with the square of n.
func Stress(n int, edges [][2]int, given map[int]complex128) []complex128 {
	if n < 2 {
		return make([]complex128, n)
	}
	next := make(graph.Graph, n)
	for _, e := range edges {
		next.Join(e[0], e[1])
	}
	hops, joined := countHops(next)
	at := project(hops)
	if joined && len(edges) == n-1 {
		at = fan(next, hops)
	}
	pinned := pin(at, hops, given)
	// Large graphs get fewer rounds, which bounds the work.
	for range min(300, 1+30_000_000/(n*n)) {
		for i := range at {
			if !pinned[i] {
				at[i] = relax(at, hops[i], i)
			}
		}
	}
	if !slices.Contains(pinned, true) {
		straighten(at, edges)
		fold(at)
	}
	return at
}

// countHops returns the hops between every two vertices, and whether the graph is connected. Vertices that no path
// joins get a count that is large enough to keep their parts of the drawing distinct.
func countHops(g graph.Graph) (hops [][]float64, connected bool) {
	counts := each.Map(each.Index(len(g)), g.Hops)
	farthest := slices.Max(each.Map(counts, slices.Max))
	for _, row := range counts {
		hops = append(hops, each.Map(row, func(count int) float64 {
			if count == graph.Unreachable {
				return float64(farthest)/2 + 1.5
			}
			return float64(count)
		}))
	}
	return hops, !slices.Contains(counts[0], graph.Unreachable)
}

// project makes a first guess, whose axes are the differences in hops from two pairs of
// far-flung vertices. A small offset parts the vertices that are alike in that.
func project(hops [][]float64) []complex128 {
	nearest := slices.Clone(hops[0])
	var pivots [4][]float64
	for k := range pivots {
		pivots[k] = hops[slices.Index(nearest, slices.Max(nearest))]
		for i, h := range pivots[k] {
			if k == 0 || h < nearest[i] {
				nearest[i] = h
			}
		}
	}
	return each.Map(each.Index(len(hops)), func(i int) complex128 {
		return complex(pivots[1][i]-pivots[0][i], pivots[3][i]-pivots[2][i])/2 + heading(i)/20
	})
}

// fan is the first guess for a tree: rings about its centre, on which each leaf has an
// equal angle, in the order of the edges. No two edges cross.
func fan(next [][]int, hops [][]float64) []complex128 {
	centre := slices.MinFunc(each.Index(len(next)), func(a, b int) int { return cmp.Compare(slices.Max(hops[a]), slices.Max(hops[b])) })
	leaves := float64(len(each.Where(next, func(neighbours []int) bool { return len(neighbours) == 1 })))
	at := make([]complex128, len(next))
	placed := 0.0 // leaves
	var visit func(i, parent int)
	visit = func(i, parent int) {
		first := placed
		for _, j := range next[i] {
			if j != parent {
				visit(j, i)
			}
		}
		if len(next[i]) == 1 {
			placed++
		}
		at[i] = cmplx.Rect(hops[centre][i], math.Pi*(first+placed-1)/leaves)
	}
	visit(centre, -1)
	return at
}

// heading gives each number a direction of its own, by steps of the golden angle.
func heading(i int) complex128 { return cmplx.Rect(1, float64(i)*math.Pi*(3-math.Sqrt(5))) }

// pin moves the given vertices to their places, scaled to hops, and the others beside the
// nearest of them. It pins none if the places are all the same.
func pin(at []complex128, hops [][]float64, given map[int]complex128) []bool {
	pinned := make([]bool, len(at))
	var placed []int
	var inHops, asGiven float64
	for i := range at {
		if p, ok := given[i]; ok {
			for _, j := range placed {
				inHops += hops[i][j]
				asGiven += cmplx.Abs(p - given[j])
			}
			placed = append(placed, i)
		}
	}
	scale := inHops / asGiven
	if !(scale > 0) || math.IsInf(scale, 0) {
		return pinned
	}
	for i := range at {
		j := slices.MinFunc(placed, func(a, b int) int { return cmp.Compare(hops[i][a], hops[i][b]) })
		at[i] = (given[j]-given[placed[0]])*complex(scale, 0) + heading(i)*complex(hops[i][j], 0)
		pinned[i] = i == j
	}
	return pinned
}

// relax is one step of stress majorisation: the mean of where each other vertex would have this one.
func relax(at []complex128, hops []float64, i int) complex128 {
	var x, y, weights float64
	for j, h := range hops {
		if j == i {
			continue
		}
		dx, dy := real(at[i]-at[j]), imag(at[i]-at[j])
		stretch := h / max(math.Sqrt(dx*dx+dy*dy), 1e-9)
		weight := 1 / (h * h)
		x, y = x+weight*(real(at[j])+dx*stretch), y+weight*(imag(at[j])+dy*stretch)
		weights += weight
	}
	return complex(x/weights, y/weights)
}

// straighten lays the longest axis flat, squares up edges that are mostly at right angles,
// and puts the first vertex on the left and at the top.
func straighten(at []complex128, edges [][2]int) {
	var centre, axis, square complex128
	for _, p := range at {
		centre += p / complex(float64(len(at)), 0)
	}
	for _, p := range at {
		axis += (p - centre) * (p - centre)
	}
	turn := -cmplx.Phase(axis) / 2
	for _, e := range edges {
		square += cmplx.Rect(1, 4*(cmplx.Phase(at[e[0]]-at[e[1]])+turn))
	}
	if cmplx.Abs(square) > 0.6*float64(len(edges)) {
		turn -= cmplx.Phase(square) / 4
	}
	first := (at[0] - centre) * cmplx.Rect(1, turn)
	for i := range at {
		p := (at[i] - centre) * cmplx.Rect(1, turn)
		at[i] = complex(real(p)*math.Copysign(1, -real(first)), imag(p)*math.Copysign(1, -imag(first)))
	}
}

// fold winds a long chain into rows.
func fold(at []complex128) {
	const shortestRow = 8
	low, high := Bounds(at)
	if size := high - low; len(at) <= shortestRow || real(size) < 0.9*float64(len(at)-1) {
		return
	}
	order := each.Index(len(at))
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(real(at[a]), real(at[b])) })
	width := max(shortestRow, int(math.Sqrt(2*float64(len(at)))))
	for k, i := range order {
		row, column := k/width, k%width
		if row%2 == 1 {
			column = width - 1 - column
		}
		at[i] = complex(float64(column), float64(row))
	}
}

// Bounds gives opposite corners of the box around the points.
func Bounds(at []complex128) (low, high complex128) {
	for i, p := range at {
		if i == 0 {
			low, high = p, p
		}
		low = complex(min(real(low), real(p)), min(imag(low), imag(p)))
		high = complex(max(real(high), real(p)), max(imag(high), imag(p)))
	}
	return low, high
}

// RoundStep returns the smallest of the steps 1, 2, 5, 10, 20 and so on, or of their tenths and hundredths,
// that covers an axis of the given length in no more than mostSteps.
func RoundStep(length, mostSteps float64) float64 {
	decade := math.Pow(10, math.Floor(math.Log10(length/mostSteps)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*decade*mostSteps >= length {
			return factor * decade
		}
	}
	return 10 * decade
}
