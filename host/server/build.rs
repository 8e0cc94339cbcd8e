fn main() {
    // The migrations are embedded, and the macro that does it cannot ask for this itself.
    println!("cargo::rerun-if-changed=migrations");
}
