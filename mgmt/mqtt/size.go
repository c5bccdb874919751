package mqtt

import (
	"cmp"
	"math"
	"sync/atomic"
)

// sizes are limits on whole packets, in bytes.
type sizes struct {
	// most is the largest that may be sent, and block the size above which a block of samples is split.
	most, block int
}

// sizeLimit learns the largest packet that a broker takes. It is needed because some brokers state no limit, and
// only refuse what is too large. One goroutine may change it while others call within.
type sizeLimit struct {
	// refused is the size of the smallest packet that was too large, or 0.
	refused atomic.Int64
	// doubted is the size of the smallest packet that may have been too large, or 0.
	doubted atomic.Int64
	// taken is the size of the largest packet that the broker has taken.
	taken atomic.Int64
}

func (l *sizeLimit) learn(refused int) {
	if refused > 0 && refused <= l.within(math.MaxInt).most {
		l.refused.Store(int64(refused))
	}
}

func (l *sizeLimit) passed(size int) { l.taken.Store(max(l.taken.Load(), int64(size))) }

// doubt notes that the broker has hung up on a packet without saying why. The reason may as well be its topic, so
// this only makes blocks smaller.
func (l *sizeLimit) doubt(size int) {
	if int64(size) > l.taken.Load() {
		l.doubted.Store(min(int64(size), cmp.Or(l.doubted.Load(), math.MaxInt64)))
	}
}

// within returns the limits for a broker that has stated a maximum. Blocks are cut to well below a
// size that was refused, so that it takes only a few refusals to find a size that passes.
func (l *sizeLimit) within(stated int) sizes {
	limits := sizes{most: stated, block: stated}
	if refused := int(l.refused.Load()); refused > 0 {
		limits = sizes{most: min(stated, refused-1), block: min(stated, refused*2/3)}
	}
	if doubted := l.doubted.Load(); doubted > l.taken.Load() {
		limits.block = min(limits.block, int(max(doubted/2, l.taken.Load())))
	}
	return limits
}
