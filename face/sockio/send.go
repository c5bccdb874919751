package sockio

import (
	"errors"
	"syscall"

	"github.com/soma-ndn/soma/face"
	"github.com/soma-ndn/soma/fw"
)

// SendAll calls write until every frame has been tried. Write must not wait: it returns how many
// frames went, and perhaps the error of the next. A frame that fails is counted as a drop and
// skipped, so that one unreachable peer holds up no other.
func SendAll[Frame any](frames []Frame, write func([]Frame) (int, error), faces *face.Table) {
	for len(frames) > 0 {
		sent, err := write(frames)
		frames = frames[sent:]
		if err == nil {
			continue
		}
		frames = frames[1:]
		if errors.Is(err, syscall.EAGAIN) || errors.Is(err, syscall.ENOBUFS) {
			faces.Drop(fw.DropQueueFull)
		} else {
			faces.Drop(fw.DropSocketError)
		}
	}
}
