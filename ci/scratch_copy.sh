# Sourced by other scripts: go to a temporary copy of the checkout, so that a special build leaves it alone.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
export HJJUNCTION_DATA=${HJJUNCTION_DATA:-$PWD/../shared/data}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
git ls-files -z --cached --others --exclude-standard | xargs -0 cp --parents -t "$scratch"
cd "$scratch"
