"""What the methods of `Machine` take and give. Each attribute of a result without an underscore is public."""
