package layout

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/soma-ndn/soma/internal/testkit"
)

// edgesOf joins each vertex to those of the earlier ones that a function names.
func edgesOf(n int, earlier func(i int) []int) (edges [][2]int) {
	for i := range n {
		for _, j := range earlier(i) {
			if j >= 0 && j < i {
				edges = append(edges, [2]int{j, i})
			}
		}
	}
	return edges
}

func grid(i int) []int {
	if i%20 == 0 {
		return []int{i - 20}
	}
	return []int{i - 1, i - 20}
}

func TestAGridComesOutInRowsAndColumns(t *testing.T) {
	edges := edgesOf(200, grid)
	at := Stress(200, edges, nil)
	for _, e := range edges {
		step := at[e[1]] - at[e[0]]
		if e[1]-e[0] == 20 {
			step /= 1i
		}
		if math.Abs(cmplx.Phase(step)) > 0.3 {
			t.Errorf("%v is askew: %v", e, step)
		}
	}
}

func TestAChainIsFolded(t *testing.T) {
	low, high := Bounds(Stress(50, edgesOf(50, func(i int) []int { return []int{i - 1} }), nil))
	testkit.Equal(t, high-low, 9+4i)
}

func TestGivenPlacesKeepTheirShape(t *testing.T) {
	at := Stress(4, [][2]int{{0, 1}, {1, 2}, {2, 3}}, map[int]complex128{0: 100, 1: 130, 2: 130 + 40i})
	testkit.Equal(t, cmplx.Abs((at[2]-at[1])/(at[1]-at[0])-4i/3) < 1e-9, true)
	testkit.Equal(t, math.Round(cmplx.Abs(at[3]-at[2])), 1)
}

func TestNothingOverlaps(t *testing.T) {
	for name, earlier := range map[string]func(int) []int{
		"grid":     grid,
		"star":     func(int) []int { return []int{0} },
		"tree":     func(i int) []int { return []int{(i - 1) / 3} },
		"no edges": func(int) []int { return nil },
	} {
		edges := edgesOf(200, earlier)
		at := Stress(200, edges, map[int]complex128{0: 5, 1: 5})
		for i := range at {
			at[i] *= 60
		}
		Separate(at, edges, slices.Repeat([]float64{50}, 200), 40)
		for i := range at {
			for j := range i {
				if gap := at[i] - at[j]; !(math.Abs(real(gap)) >= 49 || math.Abs(imag(gap)) >= 39) {
					t.Fatalf("%s: %d and %d are %v apart", name, i, j, gap)
				}
			}
		}
	}
}

func TestAVertexIsMovedOffAnEdge(t *testing.T) {
	at := []complex128{0, 200, 100}
	Separate(at, [][2]int{{0, 1}}, []float64{30, 30, 30}, 40)
	testkit.Equal(t, math.Abs(imag(at[2])) >= 16, true)
}
