package export

// latestTexts has the latest sample of each stream, if that was a text. It serves the formats
// whose signals hold only numbers, which note each change of a text as an event.
type latestTexts map[string]string

// changes takes a sample, and reports whether it is a text that differs from its stream's sample before.
func (latest latestTexts) changes(r Row) bool {
	if !r.Sample().IsText() {
		delete(latest, string(r.Stream))
		return false
	}
	changed := latest[string(r.Stream)] != r.Word
	latest[string(r.Stream)] = r.Word
	return changed
}

func textEvent(r Row) string { return r.Stream.String() + ": " + r.Word }
