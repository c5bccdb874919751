// Package share divides a bounded resource, such as a table's entries, among holders such as faces, so that no one
// holder can take it all.
package share

// Pool lets each holder have at most three times what is still free. A holder that is alone thus gets three
// quarters, which leaves room for the next. The zero value admits nothing.
type Pool struct {
	Limit, Used int
}

// Admits reports whether a holder that already has own may take more.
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
	a.held[holder] += change
	if a.held[holder] == 0 {
		delete(a.held, holder)
	}
}

// Weight is how many entries of a table an entry counts as, given the length of its name. Long names count as
// several, so that a bound on entries also bounds their memory.
func Weight(nameBytes int) int { return 1 + nameBytes/96 }
