// Package share divides a bound among those who draw on it, so that none can take it all.
package share

// Pool lets each holder have at most three times what is still free. One alone gets three
// quarters, and there is room left for the next. The zero value admits nothing.
type Pool struct {
	Limit, Used int
}

// Admits reports whether one who holds own may take more.
func (p *Pool) Admits(own, more int) bool { return own+more <= 3*(p.Limit-p.Used-more) }

// Accounts is a Pool that keeps each holder's account.
type Accounts[K comparable] struct {
	Pool
	held map[K]int
}

// Held is what a holder has.
func (a *Accounts[K]) Held(holder K) int { return a.held[holder] }

// Take reports whether a holder may have more, and if so counts it.
func (a *Accounts[K]) Take(holder K, more int) bool {
	if !a.Admits(a.held[holder], more) {
		return false
	}
	a.Add(holder, more)
	return true
}

// Add counts a change, whether or not there is room.
func (a *Accounts[K]) Add(holder K, change int) {
	if a.held == nil {
		a.held = map[K]int{}
	}
	a.Used += change
	if a.held[holder] += change; a.held[holder] == 0 {
		delete(a.held, holder)
	}
}

// Weight is how many entries of a table one with a name counts for. So a bound on entries bounds their bytes.
func Weight(nameBytes int) int { return 1 + nameBytes/96 }
