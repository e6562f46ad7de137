awk -F, 'NR == 2 { print "y"; print $1 / $2 }' "$1" > "$2"
