export CGO_ENABLED = 0

LINTER_VERSION := v2.15.0
LINTER := .tools/golangci-lint-$(LINTER_VERSION)/golangci-lint

TSC_VERSION := 5.9.3
TSC := .tools/typescript-$(TSC_VERSION)/node_modules/.bin/tsc

FUZZ_TIME ?= 5m
FUZZ_JOBS ?= 1
FUZZ_IN ?= .

.PHONY: build demo test bench fuzz soak lint clean

build:
	go build -trimpath -o bin/soma ./tools/soma

demo: build
	bin/soma demo

test:
	go test -count=1 -shuffle=on ./...

bench:
	go test -count=1 -timeout=1h -run '^$$' -bench . -skip Soak -benchtime 1x -v ./test
	go test -count=1 -run '^$$' -bench Scale -benchtime 30000x ./internal/node/core

# Go fuzzes one target at a time. Each line is a package and a target; a failure does not stop the rest.
fuzz:
	@grep -roH --include='*_test.go' '^func Fuzz[A-Za-z0-9]*' $(FUZZ_IN) | sed 's,/[^/]*:func , ,' | sort | \
	xargs -P $(FUZZ_JOBS) -L 1 sh -c 'out=$$(go test ./$$0 -run "^$$" -fuzz "^$$1$$" -fuzztime $(FUZZ_TIME) $(FUZZ_FLAGS) 2>&1) && \
		echo "ok   $$0 $$1 $$(echo "$$out" | grep -o "execs: [0-9]*" | tail -1)" || { echo "FAIL $$0 $$1"; echo "$$out" | tail -40; exit 1; }'

soak:
	go test -count=1 -timeout=2h ./test/faults -run UnderFaults -seeds 10000
	go test -count=1 -timeout=1h ./test -v -run NoKill -kills 200 -bench Soak -benchtime 1x

lint: $(LINTER) $(TSC)
	@unformatted=$$(gofmt -l $$(go list -f '{{.Dir}}' ./...) | sort -u); \
	if [ -n "$$unformatted" ]; then echo "run gofmt -w on:" $$unformatted; exit 1; fi
	go vet ./...
	GOOS=darwin go vet ./...
	GOARCH=arm GOARM=6 go vet ./...
	$(LINTER) run
	$(TSC) --checkJs -p internal/mgmt/web/page

$(LINTER):
	GOBIN=$(abspath $(dir $@)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)

$(TSC):
	npm install --prefix .tools/typescript-$(TSC_VERSION) --ignore-scripts --no-audit --no-fund typescript@$(TSC_VERSION)

clean:
	rm -rf bin .tools
