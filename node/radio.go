package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/soma-ndn/soma/face"
)

// openRadio returns the face of a radio's whole medium, and opens the radio if need
// be. Call it outside the gate.
func (n *Node) openRadio(_ context.Context, uri string, _ bool) (*face.Face, error) {
	return nil, fmt.Errorf("%s: %w", uri, errors.ErrUnsupported)
}
