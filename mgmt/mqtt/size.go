package mqtt

import (
	"io"
	"math"
	"sync/atomic"

	"github.com/eclipse/paho.golang/packets"
)

// sizes are limits on whole packets, in bytes.
type sizes struct {
	// most is the largest that may be sent, and block the size above which a block of samples is split.
	most, block int
}

// sizeLimit learns the largest packet that a broker takes. It is needed because some brokers state no limit, and
// only refuse what is too large. One goroutine may call learn while others call within.
type sizeLimit struct {
	// refused is the size of the smallest packet that was too large, or 0.
	refused atomic.Int64
}

func (l *sizeLimit) learn(refused int) {
	if refused > 0 && refused <= l.within(math.MaxInt).most {
		l.refused.Store(int64(refused))
	}
}

// within returns the limits for a broker that has stated a maximum. Blocks are cut to well below a
// size that was refused, so that it takes only a few refusals to find a size that passes.
func (l *sizeLimit) within(stated int) sizes {
	refused := int(l.refused.Load())
	if refused == 0 {
		return sizes{most: stated, block: stated}
	}
	return sizes{most: min(stated, refused-1), block: min(stated, refused*2/3)}
}

// sizeOf is a message's size as a packet.
func sizeOf(m *packets.Publish) int {
	size, _ := m.WriteTo(io.Discard) // A message that cannot be encoded fails when it is sent.
	return int(size)
}
