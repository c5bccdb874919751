package cs

// queue orders entries by when they were pushed. The zero value is empty.
type queue struct {
	links          []queueLinks
	oldest, latest *Entry
	length         int
}

type queueLinks struct{ older, newer *Entry }

func (q *queue) push(e *Entry) {
	*bySlot(&q.links, e) = (queueLinks{older: q.latest})
	if q.latest != nil {
		q.links[q.latest.slot].newer = e
	} else {
		q.oldest = e
	}
	q.latest = e
	q.length++
}

func (q *queue) remove(e *Entry) {
	links := q.links[e.slot]
	if links.older != nil {
		q.links[links.older.slot].newer = links.newer
	} else {
		q.oldest = links.newer
	}
	if links.newer != nil {
		q.links[links.newer.slot].older = links.older
	} else {
		q.latest = links.older
	}
	q.length--
}

// after returns the entry that was pushed next, or nil.
func (q *queue) after(e *Entry) *Entry { return q.links[e.slot].newer }
