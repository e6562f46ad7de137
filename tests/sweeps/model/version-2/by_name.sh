awk -F, 'NR == 1 { for (i = 1; i <= NF; i++) at[$i] = i } NR == 2 { print "y"; print $at["x"] / $at["scale"] }' "$1" > "$2"
