package layout

import (
	"math"
	"math/cmplx"
	"slices"
)

// Separate pushes points apart until boxes of the given widths and height, centred on them,
// do not overlap. Where there is room it also moves them off the edges that pass by, which
// would seem to end there. In a dense crowd it may give up sooner.
func Separate(at []complex128, edges [][2]int, widths []float64, height float64) {
	const rounds, roundsForEdges = 400, 60
	for round, moved := 0, true; moved && round < rounds; round++ {
		moved = round < roundsForEdges && len(edges) <= 3*len(at) && stepOffEdges(at, edges, height*0.4)
		moved = stepApart(at, widths, height) || moved
	}
}

func stepApart(at []complex128, widths []float64, height float64) (moved bool) {
	for i := range at {
		for j := range i {
			gap := at[i] - at[j]
			room := max(math.Abs(real(gap))/((widths[i]+widths[j])/2), math.Abs(imag(gap))/height)
			if room >= 1 {
				continue
			}
			push := heading(i + j)
			if room > 0.01 {
				push = gap * complex((1.04/room-1)/2, 0)
			}
			at[i], at[j] = at[i]+push, at[j]-push
			moved = true
		}
	}
	return moved
}

func stepOffEdges(at []complex128, edges [][2]int, clearance float64) (moved bool) {
	for _, e := range edges {
		from := at[e[0]]
		length, angle := cmplx.Polar(at[e[1]] - from)
		along := cmplx.Rect(1, angle)
		for i := range at {
			// Seen from the edge, the real part is along it and the imaginary across.
			p := (at[i] - from) * cmplx.Conj(along)
			if i != e[0] && i != e[1] && real(p) > 0 && real(p) < length && math.Abs(imag(p)) < clearance {
				at[i] = from + along*complex(real(p), math.Copysign(clearance*1.1, imag(p)))
				moved = true
			}
		}
	}
	return moved
}

// Spacing is the median distance from a point to its nearest neighbour, which is infinite if it has none.
func Spacing(at []complex128) float64 {
	nearest := slices.Repeat([]float64{math.Inf(1)}, max(len(at), 1))
	for i := range at {
		for j := range i {
			d := cmplx.Abs(at[i] - at[j])
			nearest[i], nearest[j] = min(nearest[i], d), min(nearest[j], d)
		}
	}
	slices.Sort(nearest)
	return nearest[len(nearest)/2]
}
